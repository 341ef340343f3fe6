/*
  Each node joins the first run that has room, after those of the nodes that it is coupled to in L or U. So the nodes of a run are
  independent in both sweeps, and stay near their neighbours. It is the same factorization, in another order. Within a run
  they are sorted by their numbers of terms, so that a group has little to fill up, and a loop's length can be foreseen.
*/
#include "sweeps.h"

#define RUN    256 /* rows */
#define LENGTH 32  /* terms beyond which rows count as equally long */

typedef struct {
  int32_t *next;  /* a run that is full names a later one */
  int32_t *count; /* of nodes */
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
  return row >= 0 && row / part->size < part->rows ? (part->end[row / part->size] - part->begin[row / part->size]) * part->size : 0;
}

/* Gives each node its run, and the key that it is sorted by. Until its turn, a node's run is the first that it may join. */
SCG_INLINE void Schedule(int size, const SCGFactors *factors, const SCGMatrix *A, PetscInt nodes, Runs *runs, int32_t run[], int16_t key[])
{
  const SCGSparse *parts[] = {&factors->lower, &factors->upper};
  const int        stored  = size > 1 && factors->size == 1 ? size : 1; /* rows for each node */

  for (PetscInt i = 0; i < nodes; i++) {
    PetscInt terms[2] = {0}, all;

    for (int later = 0; later < 2; later++) {
      for (int p = 0; p < 2; p++) {
        for (PetscInt r = i * stored; r < (i + 1) * stored && parts[p]->rows; r++) {
          for (PetscInt k = parts[p]->begin[r], end = parts[p]->end[r]; k < end; k++) {
            const PetscInt j = stored > 1 ? parts[p]->column[k] / size : parts[p]->column[k];

            if (later ? j <= i : j >= i) continue;
            if (later) run[j] = PetscMax(run[j], run[i] + 1);
            else run[i] = PetscMax(run[i], run[j] + 1);
            terms[later] += r == i * stored;
          }
        }
      }
      if (!later) run[i] = Join(runs, run[i], RUN / size);
    }
    all    = (Length(&A->own, i * size - A->before) + Length(&A->other, i * size - A->before)) / size;
    key[i] = (int16_t)(PetscMin(terms[0] / stored, LENGTH - 1) * LENGTH + PetscMin(PetscMax(terms[1] / stored, all - 1 - terms[0] / stored), LENGTH - 1));
  }
}

/* Sets sweeps->place and the number of groups. */
PetscErrorCode SCGSweepsOrder(SCGSweeps *sweeps, const SCGFactors *factors, const SCGMatrix *A)
{
  const PetscInt n                          = sweeps->nodes;
  const int      lanes                      = SCGLanes(sweeps->size);
  int32_t        start[LENGTH * LENGTH + 1] = {0}, *run = sweeps->place, *sorted, places = lanes;
  int16_t       *key;
  Runs           runs = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n + 2, &runs.next, n + 2, &runs.count, n, &sorted, n, &key));
  PetscCall(PetscArrayzero(run, n));
  SCG_FOR_SIZE(sweeps->size, Schedule, factors, A, n, &runs, run, key);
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
