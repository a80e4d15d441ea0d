"""`Auto`: survey the model, forecast what each method would gain, and pick one."""
