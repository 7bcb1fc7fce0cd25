"""The parameters that every chapter takes, and their validation."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar, get_args, get_origin

import yaml
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from dmnlab._released import PARAMETERS
from dmnlab.errors import InputError, suggest

Scale = Literal["smoke", "quick", "paper"]
T = TypeVar("T", bound=Any)


class Common(BaseModel):
    """Parameters shared by all chapters. A paper's `Parameters` adds its own."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
    LEAST: ClassVar[Mapping[str, float]] = {}  # of the parameters whose 0 stands for a default

    dataset: str = Field(
        "simulated",
        min_length=1,
        description="`simulated`, a fetcher's name, a BIDS root, a folder of recordings, or one recording",
    )
    subjects: list[str] = Field(
        [], description="Names with commas between them, or a .txt, .csv or .tsv file of names; empty for all"
    )
    match: str = Field("", description="A glob that picks recordings by name, such as `*R02*`")
    scale: Scale = Field("quick", description="`smoke` for tests, `quick`, or `paper` for the paper's sizes")
    effect: float = Field(1.0, ge=0, le=10, description="Strength of what a simulation plants; 0 is null")
    controls: Literal["auto", "run", "stored"] = Field(
        "auto",
        description="`run` computes the null twin and the sweeps; `stored` shows the book's, at the paper's size; "
        "`auto` is `run` on a simulation and `stored` on recordings",
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of all random numbers")
    n_jobs: int = Field(
        0,
        ge=0,
        le=1024,
        description="Subjects at once; 0 for one a core, four at most, as free memory allows",
    )
    scheduler: str = Field("", description="Address of a Dask scheduler; empty to run on this machine")
    output_dir: str = Field("", description="The run's folder; empty for a new one under `runs/`")

    @classmethod
    def _renamed(cls) -> dict[str, str]:
        """Released names of this chapter's parameters, and their names now."""
        return PARAMETERS.get(cls.__module__.removeprefix("dmnlab.studies.").partition(".")[0], {})

    @model_validator(mode="before")
    @classmethod
    def _from_released(cls, values: Any) -> Any:
        for old, new in cls._renamed().items():
            if old in values and new in values and values[old] != values[new]:
                raise ValueError(f"{old!r} is another name for {new!r}. Give one of them.")
        return {cls._renamed().get(name, name): value for name, value in values.items()}

    if not TYPE_CHECKING:  # or mypy would accept any misspelt name

        def __getattr__(self, name: str) -> Any:
            return getattr(self, new) if (new := self._renamed().get(name)) else super().__getattr__(name)

    @field_validator("*", mode="before")
    @classmethod
    def _from_text(cls, value: Any, info: ValidationInfo) -> Any:
        """Command lines give lists as text, and papermill turns some text into numbers."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, Path):
            value = str(value)
        if isinstance(value, bool) and annotation is not bool:
            raise ValueError("it cannot be true or false")
        if get_origin(annotation) not in (list, tuple, dict) or isinstance(value, list | tuple | dict):
            return value
        text = str(value).strip()
        if info.field_name == "subjects" and text.lower().endswith((".txt", ".csv", ".tsv")):
            return [text]  # a file of names; the cohort's reader opens it
        if not text.startswith(("[", "{")) or (info.field_name == "subjects" and text.startswith("{")):
            return [part.strip() for part in text.split(",") if part.strip()]
        try:
            # This loader builds strings only, so subject 010 does not become octal.
            return yaml.load(text, yaml.BaseLoader)
        except yaml.YAMLError:
            raise ValueError("write a list as [a, b] and a table as {name: value}") from None

    @model_validator(mode="after")
    def _large_enough(self) -> Self:
        for name, least in self.LEAST.items():
            if 0 < (value := getattr(self, name)) < least:
                also = "".join(f" (or {old!r})" for old, new in self._renamed().items() if new == name)
                raise ValueError(f"Parameter {name!r}{also} cannot be {value:g}: give 0, or {least} or more.")
        return self

    def _sized(self, sizes: Mapping[str, T]) -> T:
        """This scale's named tuple of sizes, with any parameter of the same name in its place unless it is 0."""
        size = sizes[self.scale]
        return size._replace(**{name: value for name in size._fields if (value := getattr(self, name, 0))})

    def _filled(self, settings: type[T], size: Any, **others: Any) -> T:
        """A dataclass whose fields come, by name, from `others`, or else `size`, or else these parameters."""
        values = dict(self) | size._asdict() | others
        return settings(**{name: values[name] for name in settings.__dataclass_fields__ if name in values})

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`, or raise an InputError that lists every mistake."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            problems = dict.fromkeys(cls._explain(problem) for problem in error.errors())
            raise InputError("\n".join(problems)) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not problem["loc"]:
            return message
        name = str(problem["loc"][0])
        if name not in cls.model_fields:
            return f"There is no parameter {name!r}. {suggest(name, cls.model_fields)}"
        text = f"Parameter {name!r} cannot be {problem['input']!r}: {message.rstrip('.')}."
        choices = [c for c in get_args(cls.model_fields[name].annotation) if isinstance(c, str)]
        hint = suggest(str(problem["input"]), choices) if choices else ""
        return f"{text} {hint}" if hint.startswith("Did") else text
