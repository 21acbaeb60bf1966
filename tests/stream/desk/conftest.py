from tests.stream.feeds.conftest import exchange

__all__ = ["exchange"]
