"""What goes between robots: a report as packets of one frame each, and the peers' origins."""
