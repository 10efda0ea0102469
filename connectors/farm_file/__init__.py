"""The farm file: the TOML file that holds all of a wind farm's configuration.

`farm.load_farm` parses it into an immutable `Farm`. Each table is a subclass of `settings.Settings`, defined
beside the code that uses it and checked by `settings.convert`, whose errors name the file, the key and the fix.
The tables under [monitors] are kept raw, and each monitor checks its own.
"""
