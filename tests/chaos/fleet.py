"""The daemons, kept as an operator would keep them: two or more that can take each role."""

import signal
import time

WORKERS = {"market", "ledger-0", "ledger-1", "ledger-2", "ledger-3"}
_STOP_SECONDS = 60


class Fleet:
    def __init__(self, site, config, address):
        self._site, self._config, self._address = site, config, address
        self.roles = {}  # of each daemon that should be running
        self._leaving = {}  # with the time by which each must have ended
        self.refusals_until = 0  # till when a message that is too large may end a daemon
        for role in ("all", "market", "ledger"):
            self.start(role)

    def start(self, role):
        daemon = self._site.start(role, self._config, kafka=self._address)
        self.roles[daemon] = role
        return daemon

    def able(self, role):
        return [daemon for daemon, own in self.roles.items() if own in (role, "all")]

    def working(self):
        return [daemon for daemon in self.roles if daemon.workers()]

    def standbys(self):
        """For the market, since every daemon that can run ledgers gets some."""
        return [d for d in self.able("market") if d.logs() and "market" not in d.workers()]

    def run_by_others(self, daemon):
        return {worker for other in self.roles if other is not daemon for worker in other.workers()}

    def kill(self, daemon):
        daemon.kill()
        self._leaving.pop(daemon, None)
        self._replace(daemon)

    def stop(self, daemon):
        daemon.signal(signal.SIGTERM)
        self._leaving[daemon] = time.monotonic() + _STOP_SECONDS
        self._replace(daemon)

    def _replace(self, daemon):
        role = self.roles.pop(daemon, None)
        if role and min(len(self.able("market")), len(self.able("ledger"))) < 2:
            self.start(role)

    def is_settled(self):
        return not self._leaving

    def check(self):
        """Restart a daemon that a refused send has ended. Raises if one ended otherwise."""
        for daemon in [*self.roles, *self._leaving]:
            status, deadline = daemon.process.poll(), self._leaving.get(daemon)
            if status is None:
                assert not deadline or time.monotonic() < deadline, f"{daemon.log_path} hangs"
                continue
            last_line = daemon.output().rstrip().rpartition("\n")[2]
            is_refused = status == 2 and "max.message.bytes" in last_line
            assert (deadline and status == 0) or (
                is_refused and time.monotonic() < self.refusals_until
            ), f"{daemon.log_path} ends with status {status}: {last_line}"
            self.kill(daemon)
