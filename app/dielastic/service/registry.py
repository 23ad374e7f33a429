"""The served models, which follow their folder."""

import logging
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from dielastic.bundled import model_paths
from dielastic.engine.model import USUAL_FORMS, Engine, Model
from dielastic.errors import InvalidFile, NotCompiled, UnknownModel, brief
from dielastic.files import read_bytes

POLL_SECONDS = 0.5
MAX_FILE_BYTES = 2**28

log = logging.getLogger("dielastic")


class Registry:
    """`models` is replaced whole, and a request looks its model up once, so it sees one version throughout."""

    def __init__(self, folder: Path, threads: int, engine: Engine = "auto") -> None:
        self._folder, self._threads, self._engine = folder, threads, engine
        self._seen: dict[str, object] = {}
        self._unread: set[str] = set()
        self.models: dict[str, Model] = {}
        self.ready = True
        self.refresh()

    def get(self, name: str, version: str | None = None) -> Model:
        models = self.models
        if name not in models:
            raise UnknownModel(f"There is no model {brief(name)}. The models are: {', '.join(models) or 'none'}.")
        if version not in (None, current := models[name].card.version):
            raise UnknownModel(f"The model {brief(name)} has no version {brief(version)}. It is now at {current}.")
        return models[name]

    def refresh(self) -> None:
        # A name that is not valid text could not be written in a reply.
        paths = {name: path for name, path in model_paths(self._folder).items() if name.isprintable()}
        models = {name: model for name, path in paths.items() if (model := self._current(name, path))}
        for name in self.models.keys() - models.keys():
            log.info("model %r removed", name)
        self._seen = {name: self._seen[name] for name in paths}
        self._unread &= paths.keys()
        self.models = models
        # An empty folder waits for its first model. One of damaged files must not take a healthy replica's place.
        was_ready, self.ready = self.ready, bool(models or not paths)
        if was_ready and not self.ready:
            log.warning("not ready: every model file was refused")

    def _current(self, name: str, path: Path) -> Model | None:
        """The model in this file, or else its last good version."""
        last, signature = self.models.get(name), _signature(path)
        unchanged = name in self._seen and self._seen[name] == signature
        if unchanged and name not in self._unread:
            return last
        self._seen[name] = signature
        self._unread.discard(name)
        try:
            if signature is None:
                raise InvalidFile(f"it is not a readable, regular file of at most {MAX_FILE_BYTES} bytes.")
            model = Model(self._read(name, path), name, self._threads, self._engine)
            if last:  # It goes on answering meanwhile.
                size = model.card.history_size
                model._prepare(form._replace(history=size) if form.is_step else form for form in last._prepared_forms())
        except (InvalidFile, NotCompiled) as error:
            if not (unchanged and name in self._unread):
                outcome = f"Version {last.card.version} goes on serving." if last else "It is not served."
                log.warning("model file %r refused: %s %s", path.name, error, outcome)
            return last
        log.info("model %r is at version %s", name, model.card.version)
        return model

    def _read(self, name: str, path: Path) -> bytes:
        """A lock ends with no change to the file, so one that cannot be read is tried again at each poll."""
        try:
            return read_bytes(path)
        except InvalidFile:
            self._unread.add(name)
            raise

    def _prepare_one(self) -> bool:
        """Compile a form that no request has needed yet, if there is one."""
        for is_step, usual, model in product((False, True), USUAL_FORMS, self.models.values()):
            form = usual._replace(history=model.card.history_size) if is_step else usual
            if not model._is_prepared(form):
                model._prepare([form])
                return True
        return False

    @contextmanager
    def following(self) -> Iterator[None]:
        """Polls, because file events do not cross network mounts or Docker Desktop's shared folders."""
        stopped = threading.Event()

        def follow() -> None:
            failure = None
            while not stopped.wait(0 if self._prepare_one() else POLL_SECONDS):
                try:
                    self.refresh()
                    failure = None
                except Exception as error:  # Whatever happens to the folder, keep serving and keep watching.
                    if failure != (failure := repr(error)):
                        log.warning("the model folder cannot be read, so its models stay as they are: %s", failure)

        thread = threading.Thread(target=follow, name="dielastic-registry", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopped.set()
            thread.join()


def _signature(path: Path) -> tuple[int, ...] | None:
    """Changes whenever the file does. The change time catches a copy that keeps the old modification time."""
    try:
        status = path.stat()
    except OSError:
        return None
    usable = stat.S_ISREG(status.st_mode) and status.st_size <= MAX_FILE_BYTES
    return (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns) if usable else None
