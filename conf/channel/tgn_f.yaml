# TGn model F of IEEE 802.11n, without a line of sight.
name: tgn_f
