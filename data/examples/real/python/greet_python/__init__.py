from pathlib import Path


def main() -> None:
    print(Path(__file__).with_name("greeting.txt").read_text(), end="")
