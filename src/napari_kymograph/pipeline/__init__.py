"""The steps in their order, shared by the docks, the API and the command line."""
