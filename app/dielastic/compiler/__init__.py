"""From a model's ONNX graph to a scalar program, and from that program to code."""
