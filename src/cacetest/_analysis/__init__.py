"""The results of `analyze` and `describe`, and the warnings that go with them."""
