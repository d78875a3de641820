"""Who is searching, and what their credential enforces beyond what they may see."""

from dataclasses import dataclass

from portal.access.viewer import Viewer


@dataclass(frozen=True, slots=True)
class ViewerContext:
    viewer: Viewer
    search_hub: str | None = None
    pipeline: str | None = None
    groups: tuple[str, ...] = ()
    """A token's `userGroups`, which pipeline conditions test."""
    base_url: str = ""
    """The base URL of download links and document pages."""
