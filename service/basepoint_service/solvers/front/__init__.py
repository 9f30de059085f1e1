"""The trade-off between cost and one pollutant: the least cost under a series of caps."""
