"""The shipped ONNX models and their model cards."""

DEFAULT_MODEL = "tinysleepnet"
