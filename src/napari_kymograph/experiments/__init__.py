"""The paper's simulated experiments. Each draws a figure and returns its findings."""
