"""Bad data, called bad data and kept from the other monitors."""
