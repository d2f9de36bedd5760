"""The review page's server. This page writes, so every request needs the address's secret."""

import json
import math
import secrets
import socket
import threading
from dataclasses import asdict
from http import HTTPStatus
from pathlib import Path
from typing import Any

import numpy as np

from pydecoder.errors import InputError
from pydecoder.review.editor import SNAP_S, Editor
from pydecoder.review.places import Guide
from pydecoder.review.views import Json, Outline, view
from pydecoder.web import PageHandler, PageServer

_LONGEST_REQUEST = 4096
_COLUMNS = (100, 2000)
_LONGEST_SNAP_S = 0.05
_SHORTEST_VIEW_S = 0.002
# Places are counted only where that is quick.
_LONGEST_COUNTED_S = 60


class ReviewServer(PageServer):
    """Serves `editor` at `address`. Whoever holds `editing` keeps it from starting an edit."""

    def __init__(self, editor: Editor, port: int = 0) -> None:
        self._editor, self.editing = editor, threading.Lock()
        self._guides = {number: Guide(sheet) for number, sheet in editor.sheets.items()}
        self._outlines = {
            number: Outline(sheet.recording) for number, sheet in editor.sheets.items()
        }
        self._force = Outline(editor.trial.force) if editor.trial.force else None
        try:
            listener = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot serve on port {port}: {error}; leave out --port") from error
        super().__init__(listener, _Handler, Path(__file__).with_name("page"))
        self.secret = secrets.token_urlsafe(18)
        self.address = f"http://127.0.0.1:{listener.getsockname()[1]}/{self.secret}/"

    def answer(self, asked: Json) -> Json:
        """Every request carries the page's whole state, so that two tabs cannot confuse it."""
        editor, action = self._editor, asked["action"]
        if action == "open":
            return self._description()
        if asked["channel"] not in editor.sheets:
            raise InputError("there is no such channel")
        editor.channel = asked["channel"]
        unit, other = int(asked["unit"]), int(asked.get("other", -1))
        time_s, start_s, stop_s = (self._time(asked[name]) for name in ("time", "start", "stop"))
        stop_s = max(stop_s, start_s + _SHORTEST_VIEW_S)
        if action == "view":
            columns = int(np.clip(int(asked["columns"]), *_COLUMNS))
            outline = self._outlines[editor.channel]
            return view(
                editor.sheet, outline, self._force, (start_s, stop_s), unit, time_s, columns
            )
        if action in ("next_place", "previous_place"):
            return self._place(float(asked["order"]), action == "previous_place")
        if action in ("next_discharge", "previous_discharge"):
            times_s = editor.sheet.times(unit)
            later, earlier = times_s[times_s > time_s + 1e-5], times_s[times_s < time_s - 1e-5]
            found = later[:1] if action == "next_discharge" else earlier[-1:]
            return {"time_s": found[0]} if len(found) else {"text": "No more discharges that way"}
        reach_s = float(np.clip((stop_s - start_s) / 100, SNAP_S, _LONGEST_SNAP_S))
        edits = {
            "add": lambda: editor.add(unit, time_s, reach_s),
            "add_unit": lambda: editor.add(editor.free_id(), time_s, reach_s),
            "delete": lambda: editor.delete(unit, time_s),
            "keep": lambda: editor.keep(unit, time_s),
            "reassign": lambda: editor.reassign(unit, time_s, other),
            "merge": lambda: editor.merge(unit, other),
            "split": lambda: editor.split(unit),
            "split_here": lambda: editor.split(unit, time_s),
            "remove": lambda: editor.remove(unit),
            "resolve": lambda: editor.resolve(start_s, stop_s),
            "undo": editor.undo,
            "redo": editor.redo,
        }
        return asdict(edits[action]()) | {"saved": True}

    def _time(self, value: Any) -> float:
        if not math.isfinite(value):
            raise ValueError("a time must be finite")
        return float(np.clip(value, 0, self._editor.sheet.recording.duration_s))

    def _description(self) -> Json:
        editor = self._editor
        return {
            "name": Path(editor.trial.name).name,
            "output": editor.store and str(editor.store.path),
            "force_units": editor.trial.force and editor.trial.force.signal_units,
            "channels": [
                {
                    "number": number,
                    "name": sheet.recording.channel_name,
                    "duration": sheet.recording.duration_s,
                    "units": sheet.recording.signal_units,
                    "filtered_units": sheet.fitter.model.signal_units,
                }
                for number, sheet in editor.sheets.items()
            ],
        }

    def _place(self, order: float, backwards: bool) -> Json:
        guide = self._guides[self._editor.channel]
        if (place := guide.following(order, backwards)) is None:
            return {"text": "No more places that way. Press it again to go round.", "ended": True}
        answer = asdict(place)
        if self._editor.sheet.recording.duration_s <= _LONGEST_COUNTED_S:
            places = list(guide.all())
            answer["text"] = f"{places.index(place) + 1} of {len(places)}. {place.text}"
        return answer


class _Handler(PageHandler):
    server: ReviewServer

    def do_GET(self) -> None:
        if (path := self._path()) is not None:
            self.send_asset(path)

    def do_POST(self) -> None:
        if (path := self._path()) is None:
            return
        try:
            length = int(self.headers.get("Content-Length", ""))
            if path != "/ask" or not 0 <= length <= _LONGEST_REQUEST:
                raise ValueError("not a request of this page")
            asked = json.loads(self.rfile.read(length))
            with self.server.editing:
                answer = self._answer(asked)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            self.refuse(HTTPStatus.BAD_REQUEST, f"bad request: {error!r:.200}")
        else:
            self.send_json(answer)

    def _answer(self, asked: Json) -> Json:
        try:
            return self.server.answer(asked)
        except (InputError, OSError) as error:
            return {"text": f"Nothing was changed: {error}", "refused": True}

    def _path(self) -> str | None:
        """What follows the secret, unless the request was refused."""
        if not self.admit():
            return None
        secret, slash, rest = self.path.removeprefix("/").partition("/")
        if not (secrets.compare_digest(secret.encode(), self.server.secret.encode()) and slash):
            self.refuse(HTTPStatus.FORBIDDEN, "open the whole address that the command printed")
            return None
        return "/" + rest.partition("?")[0]
