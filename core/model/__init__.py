"""The physics and the problem: link, channels, harvesters, SINR, error rate and the evaluator."""
