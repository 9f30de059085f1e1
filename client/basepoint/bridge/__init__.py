"""The OPC UA bridge and its simulated plant. They serve the command line, and are not public."""
