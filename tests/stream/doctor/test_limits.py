from stream.doctor.limits import check_limits
from stream.settings import Settings


def test_a_cluster_is_warned_of_a_request_timeout_that_lets_a_silent_broker_hold_calls_up():
    def is_warned(*timeouts):
        configs = {str(n): {"request.timeout.ms": str(ms)} for n, ms in enumerate(timeouts)}
        return "request.timeout.ms" in str(list(check_limits(Settings(), configs)))

    assert is_warned(10_000, 30_000, 10_000)
    assert not is_warned(10_000, 10_000, 10_000)
    assert not is_warned(30_000)
