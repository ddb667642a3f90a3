# A match, a series diode and a load, as rectifier.* describes them.
name: diode
