"""What one failure that is met again and again costs a campaign."""
