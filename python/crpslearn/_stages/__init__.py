"""The steps from the experts to the issued forecast, and the recipes that list them."""
