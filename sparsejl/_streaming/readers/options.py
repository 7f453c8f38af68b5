"""What the user has said about the inputs."""

from dataclasses import dataclass

from ..._base.arguments import check_choice

FORMATS = ("svmlight", "mtx", "npz", "npy")


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    one_based: bool = False
    zero_based: bool = False
    weighted_labels: bool = False
    needs_labels: bool = False

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        if self.one_based and self.zero_based:
            raise ValueError("indices cannot be both one-based and zero-based")
