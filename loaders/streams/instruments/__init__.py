"""The records of gravity meters, magnetometers and echo sounders."""
