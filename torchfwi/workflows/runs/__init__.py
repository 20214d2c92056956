"""Run folders: claiming one, filling it, and opening it again."""
