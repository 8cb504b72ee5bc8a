/* The C interface of lidarcore.
 *
 * Units are SI and angles are degrees. x is east, y north and z up. Azimuth is clockwise from north, and
 * radial velocity is positive away from the lidar. NaN marks a gap.
 *
 * A function that can fail returns a status and fills `error`, which may be NULL. After a failure every
 * handle is as it was, and one that was to be created is NULL. The library prints nothing and keeps no
 * pointer that it was given, so a handle may be destroyed as soon as another is made from it. Threads may
 * share a handle in calls that take it as const. `threads` is the most that a call uses, and 0 is every
 * processor.
 */
#ifndef LIDARCORE_H
#define LIDARCORE_H

#include <stdint.h>

#define LIDARCORE_VERSION "0.1.0"
/* Rises only when a program built against an earlier header would no longer work. */
#define LIDARCORE_ABI_VERSION 1

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

/* The versions of the library that is linked. */
const char* lidarcore_version(void);
int lidarcore_abi_version(void);

/* ---- Errors ---- */

enum {
  LIDARCORE_OK = 0,
  LIDARCORE_NULL_POINTER = 1,
  LIDARCORE_BAD_ARGUMENT = 2, /* a value, a shape or a type */
  LIDARCORE_OUT_OF_ORDER = 3,
  LIDARCORE_OUT_OF_MEMORY = 4,
  LIDARCORE_FILE_ERROR = 5,
  LIDARCORE_INTERNAL_ERROR = 6
};

typedef struct lidarcore_error {
  int status;
  char message[508];
} lidarcore_error;

/* ---- Arrays: your memory, in any order, never copied ---- */

enum { LIDARCORE_FLOAT32 = 1, LIDARCORE_FLOAT64 = 2 };

typedef struct lidarcore_array {
  const void* data; /* element 0; written to only where the array is a result */
  int type;
  int rank;
  int64_t shape[3];
  int64_t stride[3]; /* in bytes; may be negative */
} lidarcore_array;

/* Row-major and without padding. */
lidarcore_array lidarcore_array_2d(const void* data, int type, int64_t n0, int64_t n1);
lidarcore_array lidarcore_array_3d(const void* data, int type, int64_t n0, int64_t n1, int64_t n2);

/* ---- Range weightings ---- */

typedef struct lidarcore_weighting lidarcore_weighting;

/* `pulse_fwhm` is in seconds. `taper` and `cutoff` are 0 for a rectangular gate and the whole weighting. */
int lidarcore_weighting_pulsed(double pulse_fwhm, double gate_length, double taper, double cutoff,
                               lidarcore_weighting** weighting, lidarcore_error* error);
int lidarcore_weighting_continuous_wave(double wavelength, double beam_radius,
                                        lidarcore_weighting** weighting, lidarcore_error* error);
int lidarcore_weighting_tabulated(int64_t count, const double* offsets, const double* weights,
                                  lidarcore_weighting** weighting, lidarcore_error* error);
int lidarcore_weighting_point(lidarcore_weighting** weighting, lidarcore_error* error);
void lidarcore_weighting_destroy(lidarcore_weighting* weighting);

/* The weight per metre at offsets beyond a gate at `range`. */
int lidarcore_weighting_density(const lidarcore_weighting* weighting, double range, int64_t count,
                                const double* offsets, double* density, lidarcore_error* error);

/* What gates at `ranges` see of `profiles` (profile, sample), whose samples lie at start + i * spacing.
 * `result` is on (profile, gate) and has the same type; the rows of both are contiguous. A gate that loses
 * more than the share `max_loss` of its weight to gaps and the ends is NaN. */
int lidarcore_weighting_convolve(const lidarcore_weighting* weighting, lidarcore_array profiles, double start,
                                 double spacing, int64_t gates, const double* ranges, double max_loss,
                                 lidarcore_array result, int threads, lidarcore_error* error);

/* ---- Scans: those of lidarcore.scans in Python ----
 * A `duration` of 0 is for ever, or one cycle in a sequence. A `dwell` of 0 is one ray. */

typedef struct lidarcore_scan lidarcore_scan;

int lidarcore_scan_stare(double azimuth, double elevation, double duration, lidarcore_scan** scan,
                         lidarcore_error* error);
/* Clockwise from the first azimuth to the second; then back, or without `return_sweep` a jump. */
int lidarcore_scan_ppi(double first_azimuth, double second_azimuth, double elevation, double speed,
                       int return_sweep, double duration, lidarcore_scan** scan, lidarcore_error* error);
int lidarcore_scan_rhi(double azimuth, double first_elevation, double second_elevation, double speed,
                       int return_sweep, double duration, lidarcore_scan** scan, lidarcore_error* error);
/* A cone in steps, and one that turns without stopping. */
int lidarcore_scan_vad(double elevation, int beams, double first_azimuth, double dwell, double duration,
                       lidarcore_scan** scan, lidarcore_error* error);
int lidarcore_scan_cone(double elevation, double speed, double first_azimuth, double duration,
                        lidarcore_scan** scan, lidarcore_error* error);
int lidarcore_scan_dbs(double elevation, int vertical, double first_azimuth, double dwell, double duration,
                       lidarcore_scan** scan, lidarcore_error* error);
int lidarcore_scan_directions(int64_t count, const double* azimuth, const double* elevation, double dwell,
                              double duration, lidarcore_scan** scan, lidarcore_error* error);
int lidarcore_scan_sequence(int64_t count, lidarcore_scan* const* members, double duration,
                            lidarcore_scan** scan, lidarcore_error* error);
void lidarcore_scan_destroy(lidarcore_scan* scan);

/* ---- The model's grid, and the wind at points ---- */

/* One component's increasing coordinates in the whole grid, without halos. A periodic axis is evenly spaced
 * and does not repeat its first node. */
typedef struct lidarcore_grid {
  const double *x, *y, *z;
  int64_t nx, ny, nz;
} lidarcore_grid;

/* What this rank's arrays hold, along x, y and z: `count` cells (0 is all) from cell `first` (from 0), and
 * halos beyond them. A divided axis needs halos of 2, corners included; along any other they are not read.
 * A component that has one more node than the others holds it in the last subdomain, or in all. */
typedef struct lidarcore_subdomain {
  int64_t first[3], count[3], halo_low[3], halo_high[3];
} lidarcore_subdomain;

typedef struct lidarcore_domain lidarcore_domain;

/* `periodic` names axes, such as "xy" or "". `order` names the axes of the wind arrays as they are indexed:
 * "zyx" for u[k][j][i]. A `subdomain` of NULL is the whole grid without halos. */
int lidarcore_domain_create(const lidarcore_grid* u, const lidarcore_grid* v, const lidarcore_grid* w,
                            const char* periodic, const char* order, const lidarcore_subdomain* subdomain,
                            lidarcore_domain** domain, lidarcore_error* error);
void lidarcore_domain_destroy(lidarcore_domain* domain);

/* The wind from the local cubic stencil. `points` and `wind` are float64 on (point, 3). A component is NaN
 * outside its grid and 0 in other subdomains, so the ranks' results add up. */
int lidarcore_domain_sample(const lidarcore_domain* domain, lidarcore_array u, lidarcore_array v,
                            lidarcore_array w, lidarcore_array points, lidarcore_array wind, int threads,
                            lidarcore_error* error);

/* The cubic splines through a whole grid's wind, as lidarcore.Field has them. Fitting them reads it all. */
typedef struct lidarcore_field lidarcore_field;

int lidarcore_field_create(const lidarcore_domain* domain, lidarcore_array u, lidarcore_array v,
                           lidarcore_array w, int threads, lidarcore_field** field, lidarcore_error* error);
int lidarcore_field_sample(const lidarcore_field* field, lidarcore_array points, lidarcore_array wind,
                           int threads, lidarcore_error* error);
void lidarcore_field_destroy(lidarcore_field* field);

/* ---- The in-situ lidar ---- */

typedef struct lidarcore_recorder_settings {
  double position[3];
  double rate;              /* rays per second: 1 */
  double accumulation_time; /* NaN: 1 / rate */
  double max_loss;          /* NaN: 0.01, or 0.1 for a continuous wave */
  double noise;             /* its standard deviation: 0 */
  double start;             /* of the scan, in the model's seconds. NaN: at the first step */
  double origin;            /* the model's time 0 in seconds since 1970, for files: 0 */
  double rotation;          /* the azimuth of the grid's y axis: 0 */
  int64_t seed;             /* of the noise: 0 */
  int threads;              /* 1 */
} lidarcore_recorder_settings;

lidarcore_recorder_settings lidarcore_recorder_defaults(void);

/* A ray at its middle. */
typedef struct lidarcore_ray {
  int64_t number; /* from 0 */
  double time;    /* in the model's seconds */
  double azimuth, elevation;
  double azimuth_span, elevation_span; /* how far the beam turned during the ray */
  int64_t sweep;
  int64_t scan; /* its place in a sequence */
} lidarcore_ray;

typedef struct lidarcore_recorder_sizes {
  int64_t gates;
  int64_t ready; /* rays that are complete and not yet collected; the same on every rank */
  int64_t part;  /* values in one ray's part */
  int64_t state; /* values in the state, as it is now; the same on every rank */
} lidarcore_recorder_sizes;

typedef struct lidarcore_recorder lidarcore_recorder;

int lidarcore_recorder_create(const lidarcore_domain* domain, const lidarcore_weighting* weighting,
                              const lidarcore_scan* scan, int64_t gates, const double* ranges,
                              const lidarcore_recorder_settings* settings, lidarcore_recorder** recorder,
                              lidarcore_error* error);
void lidarcore_recorder_destroy(lidarcore_recorder* recorder);

/* Gives the wind at `time`, before the model advances it by `dt`. The next call must be at time + dt. At the
 * end of a run, or while the next step is not known, `dt` is 0; a further call at the same time can give it.
 */
int lidarcore_recorder_step(lidarcore_recorder* recorder, double time, double dt, lidarcore_array u,
                            lidarcore_array v, lidarcore_array w, lidarcore_error* error);

int lidarcore_recorder_query(const lidarcore_recorder* recorder, lidarcore_recorder_sizes* sizes,
                             lidarcore_error* error);

/* This subdomain's part of the oldest rays that are ready, float64 on (ray, sizes.part). */
int lidarcore_recorder_parts(const lidarcore_recorder* recorder, lidarcore_array parts,
                             lidarcore_error* error);

/* Finishes and forgets the `count` oldest rays. `velocity` is float64 on (ray, gate). In a divided grid every
 * rank calls this with the sum of all ranks' parts; in a whole one `parts` may be NULL. */
int lidarcore_recorder_collect(lidarcore_recorder* recorder, const lidarcore_array* parts, int64_t count,
                               lidarcore_ray* rays, lidarcore_array velocity, lidarcore_error* error);

/* Adds collected rays to a NetCDF file that opens as Rays in Python, or begins one. Call it on one rank. Each
 * ray goes to the place of its number and any later ones are dropped, so a restart leaves no ray twice. A
 * file that is not this lidar's is refused. */
int lidarcore_recorder_write(const lidarcore_recorder* recorder, const char* path, int64_t count,
                             const lidarcore_ray* rays, lidarcore_array velocity, lidarcore_error* error);

/* `size` is sizes.state. Sum the ranks' states, and give that sum to every rank of the new run, before its
 * first step. The new run may divide the grid in another way. */
int lidarcore_recorder_save(const lidarcore_recorder* recorder, int64_t size, double* state,
                            lidarcore_error* error);
int lidarcore_recorder_restore(lidarcore_recorder* recorder, int64_t size, const double* state,
                               lidarcore_error* error);

/* ---- Turbulence ---- */

/* G(y, mu, chi) of Brugger (2014), eq. 3.14, for lags at `angle` to the beam; NULL is along it. */
int lidarcore_filtered_structure(int64_t count, const double* y, const double* mu, const double* chi,
                                 const double* angle, double* g, int threads, lidarcore_error* error);

/* Lengths are those along the beam, across it and level, and across both. */
typedef struct lidarcore_fit_settings {
  double step[3];        /* how far the probe moves through the air from one sample to the next */
  double travel[3];      /* and while one sample accumulates: 0 */
  double range;          /* the focus distance of a continuous-wave lidar */
  double scale_range[2]; /* the limits of the outer scale: 1 and 2e4 */
  double fit_range[2];   /* the half wavelengths to fit: 0 and 1e9 */
  double resolution;     /* the length at which an LES's spectrum ends: 0 */
  double min_valid;      /* the share of the values that must be present: 0.75 */
  double noise_variance; /* NaN: fitted */
  int along_beam;        /* 1: a series is the gates of one ray. 0: it is one gate in time */
  int remove_line;       /* 1: a linear trend is removed from each series. 0: only its mean */
  int threads;           /* 1 */
} lidarcore_fit_settings;

lidarcore_fit_settings lidarcore_fit_defaults(void);

/* With its 95 % interval. */
typedef struct lidarcore_estimate {
  double value, lower, upper;
} lidarcore_estimate;

/* The names and the bits of the flag are those of lidarcore.turbulence.retrieve. A flag of 0 is good. */
typedef struct lidarcore_turbulence {
  lidarcore_estimate variance, point_variance, raw_variance, noise_variance, outer_scale, integral_scale,
      dissipation_rate;
  double valid_fraction;
  int quality_flag;
} lidarcore_turbulence;

/* One likelihood fit of the filtered von Karman model to all radial velocities on (series, sample). */
int lidarcore_fit_turbulence(const lidarcore_weighting* weighting, lidarcore_array series,
                             const lidarcore_fit_settings* settings, lidarcore_turbulence* result,
                             lidarcore_error* error);

/* ---- Structures ---- */

/* The continuous wavelet transform of `signal` (row, sample), with scales in samples. `wavelet` is "wave",
 * "mhat" or "morlet". `coefficients` has the signal's type and is on (row, scale, sample); for Morlet's, the
 * last axis is twice as long, with real and imaginary parts in turn. */
int lidarcore_cwt(lidarcore_array signal, int64_t count, const double* scales, const char* wavelet,
                  int periodic, lidarcore_array coefficients, int threads, lidarcore_error* error);

typedef struct lidarcore_ftle_settings {
  double spacing[2]; /* of the plane along x and y */
  double start;      /* in the seconds of `times` */
  double duration;   /* negative is backward */
  double smoothing;  /* the width over which the wind fades into a linear one at edges and gaps: 0 */
  double tolerance;  /* of one step of the integrator, in cells: 1e-3 */
  int periodic[2];   /* 0 */
  int cubic;         /* 1; 0 interpolates linearly */
  int threads;       /* 1 */
} lidarcore_ftle_settings;

lidarcore_ftle_settings lidarcore_ftle_defaults(void);

/* The finite-time Lyapunov exponent in 1/s at each node of a plane. `u` and `v` are on (time, y, x), with
 * `count` times. `exponent` has their type and is on (y, x). */
int lidarcore_ftle(lidarcore_array u, lidarcore_array v, int64_t count, const double* times,
                   const lidarcore_ftle_settings* settings, lidarcore_array exponent, lidarcore_error* error);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
