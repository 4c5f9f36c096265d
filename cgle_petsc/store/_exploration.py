"""An exploration's folder: its manifest, and a log of edges for each rank."""

import uuid
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path

from .._errors import InputError
from ..diagram._edge import Edge
from ..diagram._graph import Graph
from ..diagram._leg import Leg
from ..diagram._region import Region
from ..diagram._sheet import policy_for
from ..equation._equation import from_mapping
from ..problems._state import State
from ._columns import Record
from ._log import commit, committed
from ._results import read_manifest
from ._state_file import read_state, state_bytes

MANIFEST = "explore.json"


def is_exploration(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


class ExplorationFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._own = folder / "pieces" / f"{uuid.uuid4().hex[:12]}.jsonl"
        self._read: dict[Path, int] = {}
        self._serial = 0

    @cached_property
    def manifest(self) -> Record:
        if not is_exploration(self.folder):
            raise InputError(f"{self.folder} is not an exploration: it has no {MANIFEST}")
        return read_manifest(self.folder / MANIFEST, {"sources", "runs", "equation"})

    @cached_property
    def region(self) -> Region:
        """That of the latest run."""
        equation, stored = from_mapping(self.manifest["equation"]), dict(self.manifest["territory"])
        homes = tuple(equation.at(**values) for values in stored.pop("homes"))
        if isinstance(stored["aim"], list):
            stored["aim"] = dict(zip(("phi", "S", "T"), stored["aim"], strict=True))
        return Region(homes, **{**stored, "T_max": stored["T_max"] or float("inf")})

    def graph(self) -> Graph:
        graph = Graph(policy_for(self.region), self.load)
        self.update(graph)
        return graph

    def update(self, graph: Graph) -> None:
        """Add what has been committed since the last call. Safe while a run goes on."""
        records = []
        for path in sorted((self.folder / "pieces").glob("*.jsonl")):
            new, self._read[path] = committed(path, self._read.get(path, 0))
            records += new
        # A task's number is above that of all which its rank knew, so this order is a causal one.
        for record in sorted(records, key=lambda record: (record["serial"], record["lead"])):
            self._serial = max(self._serial, record["serial"] + 1)
            graph.add(record["lead"], map(_edge, record["pieces"]))

    def commit(self, task_id: str, edges: list[Edge]) -> None:
        states = {self.folder / file: s for edge in edges for file, s in edge.states.items()}
        record = {"lead": task_id, "serial": self._serial, "pieces": list(map(_record, edges))}
        commit(
            self._own, {path: state_bytes(state, True)[0] for path, state in states.items()}, record
        )

    def load(self, edge: Edge, k: int) -> State:
        """The state in a row that has a file, or the one that the edge started from."""
        return read_state(self.folder / edge.rows[k].get("file", edge.start))


def _record(edge: Edge) -> Record:
    record = {item.name: getattr(edge, item.name) for item in fields(edge)}
    del record["states"], record["plan"]
    plain = asdict(Leg())
    legs = [{k: v for k, v in asdict(leg).items() if v != plain[k]} for leg in edge.legs]
    return {**record, "legs": legs}


def _edge(record: Record) -> Edge:
    legs, origin = tuple(Leg(**leg) for leg in record["legs"]), record["origin"]
    changed = {"legs": legs, "turns": tuple(record["turns"]), "origin": origin and tuple(origin)}
    return Edge(**{**record, **changed})
