"""A repair, from outside, of the queue in which refine_sbr keeps the edges that it has to split.

The queue is a ring of 1,024 points at first. PETSc 3.26 doubles a full ring without unwrapping it,
so it loses points and reads others that it never wrote. That depends on the marks, on the numbering
and on what other ranks send, so no padding of the marks avoids it. But the ring grows through
PETSc's replaceable allocator, which can unwrap it on the way.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from .parallel import Comm
from .petsc_code import call_petsc

SOURCE = """
#include <stddef.h>
#include <string.h>
#include <petscdmplex.h>

static PetscErrorCode (*usual)(size_t, int, const char[], const char[], void **);

static PetscErrorCode unwrapping(size_t bytes, int line, const char caller[], const char file[],
                                 void **memory)
{
  PetscFunctionBegin;
  PetscCall(usual(bytes, line, caller, file, memory));
  if (caller && !strcmp(caller, "DMPlexPointQueueEnsureSize")) {
    const size_t     offset = offsetof(struct _n_DMPlexPointQueue, points);
    DMPlexPointQueue queue  = (DMPlexPointQueue)((char *)memory - offset);

    PetscCall(PetscArraycpy(queue->points + queue->num, queue->points, queue->front));
    PetscCall(PetscArraymove(queue->points, queue->points + queue->front, queue->num));
    queue->front = 0;
    queue->back  = queue->num - 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode exchange(void)
{
  if (PetscTrRealloc == unwrapping) PetscTrRealloc = usual;
  else {
    usual          = PetscTrRealloc;
    PetscTrRealloc = unwrapping;
  }
  return PETSC_SUCCESS;
}
"""


@contextmanager
def sound_point_queues(comm: Comm) -> Iterator[None]:
    """Within this context, PETSc's allocator unwraps a queue that grows. Collective."""
    call_petsc(SOURCE, "exchange", comm)
    try:
        yield
    finally:
        call_petsc(SOURCE, "exchange", comm)
