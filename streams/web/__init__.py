"""The live web page and the HTML reports.

`fleet` builds an in-memory view of the turbines from events, state intervals and statuses, and `daily_store` holds
their daily summaries. For the live page, `follower` keeps both up to date from Kafka, and `server` routes requests to
`pages` and `actions`, once `access` has allowed them. `reports` builds its pages from a run on files.

`pictures` turns a finding's evidence into charts and timelines, and `trends` and `overview` do so for the summaries.
`renderer` draws them as inline SVG, through the Jinja templates that the page and the reports share.
"""
