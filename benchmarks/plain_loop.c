// The loop that one would write without noisychain: one FPUT or φ⁴ chain with flips, between fixed walls, T = 2 and 1.
// Leapfrog in double precision, which the compiler vectorises along the chain. The step's bias is ignored.
//
//   plain_loop N beta phi4 gamma dt burn_in batch_time batches seed
//
// prints the mean current of each batch, and then the CPU seconds that the batches took.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define STEPS_PER_SAMPLE 8

static int sites;
static uint64_t state = 88172645463325252u;
static double beta, phi4, flip_rate, dt, next_flip;

static double uniform(void) {
  state ^= state << 13;
  state ^= state >> 7;
  state ^= state << 17;
  return ((state >> 11) + 0.5) / 9007199254740992.0;
}

static void two_normals(double out[2]) {
  double x, y, square;
  do {
    x = 2 * uniform() - 1;
    y = 2 * uniform() - 1;
    square = x * x + y * y;
  } while (square >= 1);
  double scale = sqrt(-2 * log(square) / square);
  out[0] = x * scale;
  out[1] = y * scale;
}

// pull[k] is the tension between sites k and k + 1. Sites 0 and N + 1 are the walls.
static inline double force(const double *q, const double *pull, int k) {
  return pull[k] - pull[k - 1] - phi4 * q[k] * q[k] * q[k];
}

static void find_tensions(const double *restrict q, double *restrict pull) {
  for (int k = 0; k <= sites; k++) {
    double stretch = q[k + 1] - q[k];
    pull[k] = stretch * (1 + beta * stretch * stretch);
  }
}

// The noise acts on a velocity at the whole step, which is half a kick ahead of v.
static void add_noise(const double *q, double *v, const double *pull, double loss, double spread) {
  double normals[2];
  two_normals(normals);
  v[1] += spread * M_SQRT2 * normals[0] - loss * (v[1] + dt / 2 * force(q, pull, 1));
  v[sites] += spread * normals[1] - loss * (v[sites] + dt / 2 * force(q, pull, sites));
  for (next_flip -= flip_rate * dt; next_flip < 0; next_flip -= log(uniform())) {
    int k = 2 + (int)(uniform() * (sites - 2));
    v[k] = -v[k] - dt * force(q, pull, k);
  }
}

static void kick_and_drift(double *restrict q, double *restrict v, const double *restrict pull) {
  for (int k = 1; k <= sites; k++) {
    v[k] += dt * force(q, pull, k);
    q[k] += dt * v[k];
  }
}

static double current(const double *q, const double *v, const double *pull) {
  double sum = 0;
  for (int k = 2; k < sites; k++) sum += (v[k] + dt / 2 * force(q, pull, k)) * (pull[k - 1] + pull[k]);
  return -sum / (2 * (sites - 2));
}

static double mean_current(double *q, double *v, double *pull, double time) {
  long samples = 1 + time / dt / STEPS_PER_SAMPLE;
  double sum = 0, loss = -expm1(-dt), spread = sqrt(-expm1(-2 * dt));
  for (long step = 0; step < samples * STEPS_PER_SAMPLE; step++) {
    find_tensions(q, pull);
    add_noise(q, v, pull, loss, spread);
    if (step % STEPS_PER_SAMPLE == 0) sum += current(q, v, pull);
    kick_and_drift(q, v, pull);
  }
  return sum / samples;
}

// Site 1 starts a cache line.
static double *zeros(void) {
  int length = (sites + 24) / 8 * 8;
  double *memory = aligned_alloc(64, length * sizeof(double));
  for (int k = 0; k < length; k++) memory[k] = 0;
  return memory + 7;
}

int main(int count, char **arguments) {
  if (count != 10) return 2;
  state += 2654435761u * (uint64_t)atoi(arguments[9]);
  sites = atoi(arguments[1]);
  beta = atof(arguments[2]);
  phi4 = atof(arguments[3]);
  flip_rate = atof(arguments[4]) / 2 * (sites - 2);
  dt = atof(arguments[5]);
  double *q = zeros(), *v = zeros(), *pull = zeros(), normals[2];
  for (int k = 1; k <= sites; k++) {
    two_normals(normals);
    v[k] = normals[0] * sqrt(1.7 * (2 - (double)k / sites));
  }
  mean_current(q, v, pull, atof(arguments[6]));
  clock_t start = clock();
  for (int batch = 0; batch < atoi(arguments[8]); batch++) printf("%.9g\n", mean_current(q, v, pull, atof(arguments[7])));
  printf("%g\n", (double)(clock() - start) / CLOCKS_PER_SEC);
}
