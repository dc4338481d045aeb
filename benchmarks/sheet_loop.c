// The plain loop for an FPUT sheet: one copy in double precision, vectorised across, with no baths and no readings.
// usage: sheet_loop N width steps. Prints the CPU seconds, and a position so that no work can be left out.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static inline double tension(double r) { return r + r * r * r; }

// q has a row of the wall at each end. The direction across is periodic.
static void step(int N, int W, double dt, double *restrict q, double *restrict v, double *restrict behind,
                 double *restrict across) {
  for (int j = 0; j < W; j++) behind[j] = tension(q[W + j]);
  for (int layer = 1; layer <= N; layer++) {
    double *here = q + layer * W, *speed = v + layer * W;
    for (int j = 1; j < W; j++) across[j] = tension(here[j] - here[j - 1]);
    across[0] = across[W] = tension(here[0] - here[W - 1]);
    for (int j = 0; j < W; j++) {
      double ahead = tension(here[j + W] - here[j]);
      speed[j] += dt * (ahead - behind[j] + across[j + 1] - across[j]);
      behind[j] = ahead;
    }
    for (int j = 0; j < W; j++) here[j] += dt * speed[j];
  }
}

int main(int argc, char **argv) {
  int N = atoi(argv[1]), W = atoi(argv[2]), steps = atoi(argv[3]);
  double *q = calloc((N + 2) * W, sizeof(double)), *v = calloc((N + 2) * W, sizeof(double));
  double *behind = calloc(W, sizeof(double)), *across = calloc(W + 1, sizeof(double));
  for (int i = W; i < (N + 1) * W; i++) v[i] = 4 * (drand48() - 0.5);
  clock_t start = clock();
  for (int s = 0; s < steps; s++) step(N, W, 0.03, q, v, behind, across);
  printf("%g %g\n", (double)(clock() - start) / CLOCKS_PER_SEC, q[W]);
}
