// One FPUT-β chain between walls, as a careful researcher would write it: double precision, a splitting scheme that is
// read from the command line, and loops that the compiler vectorises along the chain.
//
//   isolated_loop N energy_density dt time seed drift kick drift ... drift
//
// It prints the largest relative error of the energy in 100 readings, and its CPU seconds.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { READINGS = 100, FIRST_COEFFICIENT = 6, LINE = 8 };

static inline double tension(double r) { return r + r * r * r; }

static double energy(int n, const double *q, const double *p) {
  double sum = 0;
  for (int k = 0; k <= n; k++) {
    double r2 = (q[k] - q[k - 1]) * (q[k] - q[k - 1]);
    sum += p[k] * p[k] / 2 + r2 / 2 + r2 * r2 / 4;
  }
  return sum;
}

// A kick and a drift in one pass. The positions go to a second array, so that no site sees its neighbour's new one.
static void stage(int n, const double *restrict q, double *restrict moved, double *restrict p, double kick, double drift) {
  for (int k = 0; k < n; k++) {
    p[k] += kick * (tension(q[k + 1] - q[k]) - tension(q[k] - q[k - 1]));
    moved[k] = q[k] + drift * p[k];
  }
}

int main(int argc, char **argv) {
  int n = atoi(argv[1]), stages = (argc - FIRST_COEFFICIENT) / 2;
  double density = atof(argv[2]), dt = atof(argv[3]), time = atof(argv[4]), kicks[32], drifts[32];
  for (int s = 0; s < stages; s++) {
    kicks[s] = dt * atof(argv[FIRST_COEFFICIENT + 2 * s + 1]);
    drifts[s] = dt * atof(argv[FIRST_COEFFICIENT + 2 * s + 2]);
  }
  double first_drift = dt * atof(argv[FIRST_COEFFICIENT]);

  // The arrays start on cache lines, and not a multiple of 4 kB apart, where loads would wait for unrelated stores.
  int stride = (n / LINE + 21) * LINE;
  double *memory = aligned_alloc(64, 3 * stride * sizeof *memory);
  for (int k = 0; k < 3 * stride; k++) memory[k] = 0;
  double *q = memory + LINE, *spare = q + stride, *p = spare + stride;
  srand48(atoi(argv[5]));
  for (int k = 0; k < n; k++) p[k] = copysign(sqrt(2 * density), drand48() - 0.5);

  double at_start = energy(n, q, p), worst = 0;
  long steps = lround(time / dt / READINGS);
  for (int reading = 0; reading < READINGS; reading++) {
    for (int k = 0; k < n; k++) q[k] += first_drift * p[k];
    for (long step = 1; step <= steps; step++) {
      for (int s = 0; s < stages; s++) {
        int joins_next_step = s == stages - 1 && step < steps;
        stage(n, q, spare, p, kicks[s], drifts[s] + joins_next_step * first_drift);
        double *old = q;
        q = spare, spare = old;
      }
    }
    worst = fmax(worst, fabs(energy(n, q, p) / at_start - 1));
  }
  printf("%g %g\n", worst, (double)clock() / CLOCKS_PER_SEC);
}
