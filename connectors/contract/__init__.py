"""The message contract: what travels on each Kafka topic, and its form in memory.

Input topics carry samples (`messages`) and operators' commands (`commands`). `decoder` turns their JSON into
the rows and blocks of `samples`, or refuses it with a reason. A channel's name decides its topic (`channels`).
Output topics carry the structs of `events`. `schemas` generates docs/api from these same structs, so their
docstrings are written for users.
"""
