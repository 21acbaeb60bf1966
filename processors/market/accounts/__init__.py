"""What a back office says about an account."""
