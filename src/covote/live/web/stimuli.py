"""The route that gives a member's page the images of a task."""

from fastapi import Response

from covote.live.tasks.runner import TaskRunner


def stimulus(runner: TaskRunner | None, who: str, name: str) -> Response:
    """`who` holds a token: a seat, or the operator. `name` is the end of the address."""
    return Response("There is no such image.", 404)
