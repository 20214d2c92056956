# Reflection FWI, which compares the reflections with the demigration of their own image.
_target_: torchfwi.objectives.reflection.ReflectionObjective
# The phase error in radians that the slowest wave may gather in a record. A larger one gives a coarser mesh.
tolerance: 0.3
