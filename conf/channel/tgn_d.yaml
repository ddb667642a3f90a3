# TGn model D of IEEE 802.11n, without a line of sight.
name: tgn_d
