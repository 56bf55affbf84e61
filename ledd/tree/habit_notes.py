"""What the next daemon needs to go on reading a kept descriptor: its habit, and what it held."""

import os

from ledd.tree.decode import Habit
from ledd.tree.inode import Inode
from ledd.tree.root import Root
from ledd.tree.store import Store, serial_of

_PREFIX = "habit-"


class HabitNotes:
    def __init__(self, root: Root, store: Store) -> None:
        self._root = root
        # Each note on the tmpfs, with what it says if we wrote it ourselves.
        self._notes: dict[str, tuple[Habit, bytes] | None] = {}
        wanted = set(map(_note_for, store.leftovers))
        for note in os.listdir(root.private):
            if note in wanted:
                self._notes[note] = None
            elif note.startswith(_PREFIX):  # or a new inode would take it for its own
                root.remove(note)

    def has(self, inode: Inode) -> bool:
        return _note_for(inode.name) in self._notes

    def load(self, inode: Inode) -> tuple[Habit, bytes] | None:
        note = self._root.load(_note_for(inode.name)) if self.has(inode) else None
        return (Habit(*note["habit"]), note["held"].encode("latin-1")) if note else None

    def keep(self, inode: Inode, habit: Habit) -> None:
        note = _note_for(inode.name)
        if self._notes.get(note) != (habit, inode.content):
            self._root.save(note, {"habit": habit, "held": inode.content.decode("latin-1")})
            self._notes[note] = (habit, inode.content)

    def drop(self, inode: Inode) -> None:
        if self._notes and self.has(inode):
            self._root.remove(_note_for(inode.name))
            del self._notes[_note_for(inode.name)]


def _note_for(name: str) -> str:
    return f"{_PREFIX}{serial_of(name)}"
