"""The settings of a job: the keys of ``conf/``, read without Hydra."""
