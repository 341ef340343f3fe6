/* The outcome of a part of a solve. A function gives one of these, and only its caller acts on it. */
#pragma once

#include "compat.h"

typedef enum {
  /* After these the inner loop goes on. It tells the KSP's type of all but the first. */
  SCG_READY,     /* The next direction can be taken. */
  SCG_STEPPED,   /* A direction has been taken. */
  SCG_NO_COPY,   /* The packed copy that was planned cannot be made. */
  SCG_BREAKDOWN, /* No step could be taken, or a polynomial or the Ritz vectors have failed. */

  /* After these the inner loop stops, and verify.c looks at x. */
  SCG_NEEDS_CHECK,   /* The recurrence has met the tolerance, or its own rounding error. The step has not been reported yet. */
  SCG_STALL,         /* The norm has not fallen for many steps. */
  SCG_ZERO_PIVOT,    /* The pivot of the new direction vanishes. */
  SCG_NEEDS_RESTART, /* The plan needs an empty window and a recomputed residual. */

  /* After these the solve ends, unless recover.c finds a way to go on. */
  SCG_TESTED,           /* The KSP's convergence test has given a reason. */
  SCG_OUT_OF_STEPS,     /* The iterations have reached max_it. */
  SCG_NOT_FINITE,       /* A norm or a pivot is NaN or Inf. */
  SCG_FLOOR,            /* The recurrence has met the tolerance, and the recomputed residual cannot. */
  SCG_OUT_OF_RANGE,     /* All of b is solved for, but for a part outside the range of A. */
  SCG_ROSE_AFTER_STALL, /* The recomputed residual is larger than it was at a stall. */
  SCG_CANNOT_STEP       /* No further step is possible. */
} SCGEvent;

static inline PetscBool SCGInterrupts(SCGEvent event)
{
  return (PetscBool)(event >= SCG_NEEDS_CHECK);
}

static inline PetscBool SCGEnds(SCGEvent event)
{
  return (PetscBool)(event >= SCG_TESTED);
}

/* The solve stops short of its tolerance, by our own rules and not by the KSP's test. */
static inline PetscBool SCGStopsShort(SCGEvent event)
{
  return (PetscBool)(event >= SCG_FLOOR);
}
