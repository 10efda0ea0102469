"""Fetches Kafka's jars once, checks them against jars.sha256, and keeps them in the user's cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import platformdirs
from filelock import FileLock

from connectors.contract.errors import UserError

Progress = Callable[[int, int], None]
"""A callback that is given the number of jars downloaded so far, and the total."""


@dataclass(frozen=True)
class Jar:
    """A pinned jar: its checksum and its Maven coordinates."""

    sha256: str
    group: str
    artifact: str
    version: str

    @property
    def name(self) -> str:
        """The jar's file name."""
        return f"{self.artifact}-{self.version}.jar"

    def is_at(self, path: Path) -> bool:
        """Whether `path` is a file with this jar's checksum."""
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    """Return the jars that jars.sha256 lists."""
    lines = resources.files(__package__).joinpath("jars.sha256").read_text().splitlines()
    return [Jar(*line.replace(":", " ").split()) for line in lines]


def ensure_jars(progress: Progress = lambda done, total: None) -> list[Path]:
    """Download any jars that are missing or damaged, and return the class path.

    If the cache is complete, the network is not used and `progress` is never called.
    """
    folder = Path(os.environ.get("GUSTLINE_CACHE") or platformdirs.user_cache_dir("gustline")) / "kafka"
    jars = pinned_jars()
    if not all(jar.is_at(folder / jar.name) for jar in jars):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / "lock"), tempfile.TemporaryDirectory(dir=folder) as scratch:
                _fetch(
                    [jar for jar in jars if not jar.is_at(folder / jar.name)], Path(scratch), folder, progress
                )
        except OSError as error:
            raise UserError(
                f"{folder}: {error.strerror}. Set GUSTLINE_CACHE to a folder you may write."
            ) from None
    return [folder / jar.name for jar in jars]


def _fetch(jars: list[Jar], scratch: Path, folder: Path, progress: Progress) -> None:
    progress(0, len(jars))
    # Maven honours the user's mirror; jgo needs no Maven.
    if not (shutil.which("mvn") and _with_maven(jars, scratch, progress)):
        _with_jgo(jars, scratch, progress)
    for jar in jars:
        if not jar.is_at(scratch / jar.name):
            raise UserError(
                f"The download of {jar.name} fails its SHA-256 check. Check your Maven mirror or proxy."
            )
        (scratch / jar.name).replace(folder / jar.name)
    progress(len(jars), len(jars))


def _with_maven(jars: list[Jar], scratch: Path, progress: Progress) -> bool:
    dependencies = "".join(
        f"<dependency><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version><exclusions><exclusion><groupId>*</groupId>"
        "<artifactId>*</artifactId></exclusion></exclusions></dependency>"
        for jar in jars
    )
    (scratch / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>gustline</groupId><artifactId>broker</artifactId>"
        f"<version>1</version><dependencies>{dependencies}</dependencies></project>"
    )
    command = ["mvn", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=."]
    names, seen = {jar.name for jar in jars}, set()
    with subprocess.Popen(
        command, cwd=scratch, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as maven:
        try:
            for line in maven.stdout or ():
                if b"Downloaded" in line or b"Copying" in line:
                    seen |= {name for name in names if name.encode() in line}
                    progress(len(seen), len(jars))
        except BaseException:
            maven.kill()
            raise
    return maven.returncode == 0


def _with_jgo(jars: list[Jar], scratch: Path, progress: Progress) -> None:
    from jgo.maven import MavenContext, PythonResolver

    context = MavenContext(resolver=PythonResolver(), repo_cache=scratch / "repository")

    def download(jar: Jar) -> None:
        artifact = context.project(jar.group, jar.artifact).at_version(jar.version).artifact()
        try:
            shutil.copyfile(artifact.resolve(), scratch / jar.name)
        except Exception as error:
            raise UserError(
                f"Cannot download {jar.name} from Maven Central ({type(error).__name__}). The first start needs "
                "the network; behind a mirror, install Maven and name the mirror in its settings.xml."
            ) from None

    with ThreadPoolExecutor(4) as pool:
        for done, _ in enumerate(pool.map(download, jars), 1):
            progress(done, len(jars))
