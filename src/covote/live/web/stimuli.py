"""The route that gives a member's page the images of a task."""

from fastapi import Response

from covote.live.tasks.runner import TaskRunner


def stimulus(runner: TaskRunner | None, who: str, name: str) -> Response:
    """`who` holds a token: a seat, or the operator. `name` is the end of the address.

    The images are in memory, so no request names a path on the disk.
    """
    image = runner.plan.images.get(name) if runner else None
    if image is None:
        return Response("There is no such image.", 404)
    return Response(image.content, media_type=image.media_type)
