/* Dense blocks in double precision, whose size is a constant at each call. A column has SCGWidth() entries, of which the last may be zeros. */
#pragma once

#include "sweeps.h"

typedef PetscReal SCGBlock[SCG_LARGEST_BLOCK * SCG_LARGEST_BLOCK];

SCG_INLINE int SCGBlockLength(int size)
{
  return size * SCGWidth(size);
}

SCG_INLINE void SCGBlockCopy(int size, const PetscReal *restrict A, PetscReal *restrict B)
{
  memcpy(B, A, (size_t)SCGBlockLength(size) * sizeof(PetscReal));
}

SCG_INLINE void SCGBlockIdentity(int size, PetscReal *A)
{
  for (int k = 0; k < SCGBlockLength(size); k++) A[k] = k % (SCGWidth(size) + 1) == 0;
}

/* C = A B */
SCG_INLINE void SCGBlockMultiply(int size, const PetscReal *restrict A, const PetscReal *restrict B, PetscReal *restrict C)
{
  typedef PetscReal Four __attribute__((vector_size(4 * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
  const int         width = SCGWidth(size);

  if (size == 1) *C = *A * *B;
  for (int c = 0; c < size && size > 1; c++) {
    for (int r = 0; r < size; r += 4) {
      Four sum = *(const Four *)(A + r) * B[c * width];

      for (int k = 1; k < size; k++) sum += *(const Four *)(A + k * width + r) * B[c * width + k];
      *(Four *)(C + c * width + r) = sum;
    }
  }
}

SCG_INLINE PetscReal SCGBlockLargest(int size, const PetscReal *A)
{
  PetscReal rows[SCG_LARGEST_BLOCK] = {0}, largest = 0;

  for (int c = 0; c < size; c++) {
    for (int r = 0; r < SCGWidth(size); r++) rows[r] = PetscMax(PetscAbsReal(A[c * SCGWidth(size) + r]), rows[r]);
  }
  for (int r = 0; r < size; r++) largest = PetscMax(rows[r], largest);
  return largest;
}

/* X = A^-1, by the operations on columns that turn A into I. A singular block gives numbers that are not finite. */
SCG_INLINE void SCGBlockInvert(int size, const PetscReal *restrict A, PetscReal *restrict X)
{
  const int width = SCGWidth(size);
  SCGBlock  W;

  SCGBlockCopy(size, A, W);
  SCGBlockIdentity(size, X);
  for (int k = 0; k < size; k++) {
    PetscReal w[SCG_LARGEST_BLOCK], x[SCG_LARGEST_BLOCK], scale;
    int       pivot = k;

    for (int c = k + 1; c < size; c++) pivot = PetscAbsReal(W[c * width + k]) > PetscAbsReal(W[pivot * width + k]) ? c : pivot;
    scale = 1 / W[pivot * width + k];
    for (int r = 0; r < width; r++) {
      w[r]                 = scale * W[pivot * width + r];
      x[r]                 = scale * X[pivot * width + r];
      W[pivot * width + r] = W[k * width + r];
      X[pivot * width + r] = X[k * width + r];
    }
    for (int c = 0; c < size; c++) {
      const PetscReal factor = W[c * width + k];

      for (int r = 0; r < width; r++) {
        W[c * width + r] = c == k ? w[r] : W[c * width + r] - factor * w[r];
        X[c * width + r] = c == k ? x[r] : X[c * width + r] - factor * x[r];
      }
    }
  }
}

/* Rounds factor A to floats, with no gaps between the columns. It may write a few floats more. */
SCG_INLINE void SCGBlockStore(int size, PetscReal factor, const PetscReal *restrict A, float *restrict values)
{
  for (int c = 0; c < size; c++) {
    for (int r = 0; r < SCGWidth(size); r++) values[c * size + r] = (float)(factor * A[c * SCGWidth(size) + r]);
  }
}
