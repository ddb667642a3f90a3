"""The algorithms of Zawawi, Huang and Clerckx (2019) as published, one draw at a time."""
