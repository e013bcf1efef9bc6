"""What the MIP backends share."""
