"""The compiled inner loops of the diode rectifier."""
