"""A demand-response result in kWh and money."""
