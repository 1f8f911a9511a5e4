"""Reading the light itself: along a track or in a band, against time or against distance."""
