"""``python -m torchfwi``."""

from torchfwi.cli.main import main

if __name__ == "__main__":
    main()
