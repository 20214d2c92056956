_target_: torchfwi.objectives.reflection.ReflectionObjective
tolerance: 0.3
