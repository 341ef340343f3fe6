/*
  Each node joins the first run that has room, after those of the nodes that it is coupled to in L or U. So the nodes of a run are
  independent in both sweeps, and stay near their neighbours. It is the same factorization, in another order. Within a run
  they are sorted by their numbers of terms, so that a group has little to fill up, and a loop's length can be foreseen.
*/
#include "sweeps.h"

#define RUN    32 /* The rows of a run. Longer runs sort better, but take their rows from more places. */
#define LENGTH 32 /* Rows with more terms than this count as equally long. */

typedef struct {
  int32_t *next;  /* For a run that is full, a later run. */
  int32_t *count; /* The nodes of each run. */
  int32_t  runs;
} Runs;

static int32_t Join(Runs *runs, int32_t run, int32_t room)
{
  int32_t *next = runs->next;

  while (next[run]) {
    if (next[next[run]]) next[run] = next[next[run]];
    run = next[run];
  }
  if (++runs->count[run] == room) next[run] = run + 1;
  runs->runs = PetscMax(runs->runs, run + 1);
  return run;
}

static inline PetscInt Length(const SCGSparse *part, PetscInt row)
{
  return row >= 0 && row < part->rows ? part->end[row] - part->begin[row] : 0;
}

/* Holds a node's run after those of the earlier nodes in one of its sorted rows, or those of the later ones after its own. Gives their number. */
SCG_INLINE PetscInt Couple(int stored, const SCGSparse *part, PetscInt row, PetscInt node, int later, int32_t run[])
{
  const PetscInt *column = part->column, begin = part->begin[row], end = part->end[row];
  int32_t         own = run[node];
  PetscInt        k   = later ? end - 1 : begin;

  if (later && begin < end && column[k] == row) k--; /* the inverted diagonal comes last */
  for (; !later && k < end && column[k] / stored < node; k++) own = PetscMax(own, run[column[k] / stored] + 1);
  for (; later && k >= begin && column[k] / stored > node; k--) run[column[k] / stored] = PetscMax(run[column[k] / stored], own + 1);
  run[node] = own;
  return later ? end - 1 - k : k - begin;
}

/* Gives each node of a subdomain its run, and the key that it is sorted by. Until its turn, a node's run is the first that it may join. F has `stored` rows for each. */
SCG_INLINE void Schedule(int stored, int size, const SCGSources *sources, const SCGSubdomain *subdomain, Runs *runs, int32_t run[], int16_t key[])
{
  const SCGSparse  lower = subdomain->lower, upper = sources->factors->kind == SCG_LU ? subdomain->upper : lower;
  const SCGMatrix *A      = sources->A;
  const PetscInt  *source = sources->numbering->source + subdomain->first, nodes = subdomain->rows / size;

  for (PetscInt i = 0; i < nodes; i++) {
    PetscInt below = 0, above = 0;

    for (PetscInt row = i * stored; row < (i + 1) * stored && lower.rows; row++) below = Couple(stored, &lower, row, i, 0, run) / stored;
    run[i] = Join(runs, run[i], RUN / size);
    for (PetscInt row = i * stored; row < (i + 1) * stored && upper.rows; row++) above = Couple(stored, &upper, row, i, 1, run) / stored;
    if (size == 1) above = PetscMax(above, Length(&A->own, source[i]) + Length(&A->other, source[i]) - below);
    key[i] = (int16_t)(PetscMin(below, LENGTH - 1) * LENGTH + PetscMin(above, LENGTH - 1));
  }
}

/* Sets sweeps->place and the number of groups. */
PetscErrorCode SCGSweepsOrder(SCGSweeps *sweeps, const SCGSources *sources)
{
  const SCGFactors *factors                    = sources->factors;
  const int         size                       = sweeps->size;
  const PetscInt    n                          = sweeps->nodes;
  const int         lanes                      = SCGLanes(size);
  int32_t           start[LENGTH * LENGTH + 1] = {0}, *run = sweeps->place, *sorted, places = lanes;
  int16_t          *key;
  Runs              runs = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n + 2, &runs.next, n + 2, &runs.count, n, &sorted, n, &key));
  PetscCall(PetscArrayzero(run, n));
  for (PetscInt k = 0; k < factors->count; k++) {
    const PetscInt first = factors->subdomain[k].first / size;

    if (first < n) SCG_FOR_SIZE(size / factors->size, Schedule, size, sources, &factors->subdomain[k], &runs, run + first, key + first);
  }
  for (PetscInt i = 0; i < n; i++) start[key[i] + 1]++;
  for (int k = 0; k < LENGTH * LENGTH; k++) start[k + 1] += start[k];
  for (PetscInt i = 0; i < n; i++) sorted[start[key[i]]++] = (int32_t)i;
  for (int32_t r = 0; r < runs.runs; r++) {
    runs.next[r] = places;
    places += (runs.count[r] + lanes - 1) / lanes * lanes;
  }
  for (PetscInt k = 0; k < n; k++) sweeps->place[sorted[k]] = runs.next[run[sorted[k]]]++;
  sweeps->groups = places / lanes;
  PetscCall(PetscFree4(runs.next, runs.count, sorted, key));
  PetscFunctionReturn(PETSC_SUCCESS);
}
