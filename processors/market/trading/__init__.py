"""What happens on the exchange during a session: trades, cancels, halts and open interest."""
