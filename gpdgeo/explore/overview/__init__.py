"""The one-variable tools run together, and the findings that follow from them."""
