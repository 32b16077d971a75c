"""How each built-in surface is made from its source package; data/build.py runs these."""
