"""The live web page and the HTML reports.

`fleet` builds an in-memory view of the turbines from events, state intervals and statuses. For the live page,
`follower` keeps that view up to date from Kafka and `server` serves it; `reports` builds its pages from a run on
files. `pictures` turns a finding's evidence into charts and timelines, and `renderer` draws them as inline SVG
through the Jinja templates that the page and the reports share.
"""
