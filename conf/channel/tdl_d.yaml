# TDL-D of 3GPP TR 38.901, scaled by channel.delay_spread_ns.
name: tdl_d
