/* Dense blocks in double precision, whose size is a constant at each call. A column has SCGWidth() entries, of which the last may be zeros. */
#pragma once

#include "sweeps.h"

typedef double SCGBlock[SCG_LARGEST_BLOCK * SCG_LARGEST_BLOCK];
typedef double SCGFour __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double)), may_alias));

#define SCG_FOUR(A, k) (*(SCGFour *)((A) + (k)))

SCG_INLINE int SCGBlockLength(int size)
{
  return size * SCGWidth(size);
}

/* B = a A + b B, where B is not read if b is 0. */
SCG_INLINE void SCGBlockUpdate(int size, double a, const double A[], double b, double B[])
{
  if (size == 1) *B = b != 0 ? a * *A + b * *B : a * *A;
  for (int k = 0; k < SCGBlockLength(size) && size > 1; k += 4) SCG_FOUR(B, k) = b != 0 ? a * SCG_FOUR(A, k) + b * SCG_FOUR(B, k) : a * SCG_FOUR(A, k);
}

SCG_INLINE void SCGBlockZero(int size, double A[])
{
  if (size == 1) *A = 0;
  for (int k = 0; k < SCGBlockLength(size) && size > 1; k += 4) SCG_FOUR(A, k) = (SCGFour){0};
}

SCG_INLINE void SCGBlockIdentity(int size, double A[])
{
  SCGBlockZero(size, A);
  for (int c = 0; c < size; c++) A[c * (SCGWidth(size) + 1)] = 1;
}

/* C = A B, for a C that is neither. */
SCG_INLINE void SCGBlockMultiply(int size, const double A[], const double B[], double C[])
{
  const int width = SCGWidth(size);

  if (size == 1) *C = *A * *B;
  for (int c = 0; c < size && size > 1; c++) {
    for (int r = 0; r < size; r += 4) {
      SCGFour sum = SCG_FOUR(A, r) * B[c * width];

      for (int k = 1; k < size; k++) sum += SCG_FOUR(A, k * width + r) * B[c * width + k];
      SCG_FOUR(C, c * width + r) = sum;
    }
  }
}

/* The sum of the squares of its entries. */
SCG_INLINE double SCGBlockSquare(int size, const double A[])
{
  SCGFour sum = {0};

  if (size == 1) return *A * *A;
  for (int k = 0; k < SCGBlockLength(size); k += 4) sum += SCG_FOUR(A, k) * SCG_FOUR(A, k);
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/* X = A^-1, by the operations on columns that turn A into I. A singular block gives numbers that are not finite. */
SCG_INLINE void SCGBlockInvert(int size, const double A[], double X[])
{
  const int width = SCGWidth(size);
  SCGBlock  W;

  if (size == 1) *X = 1 / *A;
  if (size == 1) return;
  SCGBlockUpdate(size, 1, A, 0, W);
  SCGBlockIdentity(size, X);
  for (int k = 0; k < size; k++) {
    double factor[SCG_LARGEST_BLOCK];
    int    pivot = k;

    for (int c = 0; c < size; c++) factor[c] = W[c * width + k];
    for (int c = k + 1; c < size; c++) pivot = fabs(factor[c]) > fabs(factor[pivot]) ? c : pivot;
    for (int r = 0; r < size; r += 4) {
      for (double *M = W; M; M = M == W ? X : NULL) {
        const SCGFour column = SCG_FOUR(M, pivot * width + r) * (1 / factor[pivot]);

        for (int c = 0; c < size; c++) SCG_FOUR(M, c * width + r) -= factor[c] * column;
        SCG_FOUR(M, pivot * width + r) = SCG_FOUR(M, k * width + r);
        SCG_FOUR(M, k * width + r)     = column;
      }
    }
  }
}

/* Rounds a A to floats, with no gaps between the columns. It may write a few floats more. */
SCG_INLINE void SCGBlockStore(int size, double a, const double A[], float values[])
{
  if (size == 1) *values = (float)(a * *A);
  for (int c = 0; c < size && size > 1; c++) {
    for (int r = 0; r < size; r += 4) *(SCGQuad *)(values + c * size + r) = __builtin_convertvector(a * SCG_FOUR(A, c * SCGWidth(size) + r), SCGQuad);
  }
}
