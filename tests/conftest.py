from hypothesis import Phase, settings

# Shrinking a stream of events takes minutes, so it is left to `--hypothesis-profile=default`.
settings.register_profile("quick", derandomize=True, deadline=None, phases=[Phase.explicit, Phase.generate])
settings.load_profile("quick")
