/**
 * Nothing is sent until a body has ended or this much of it has been read, so that an
 * early fault can still become a clean failure.
 */
export const PREFETCH_BYTES = 1024 * 1024;

/** The size of a body's first reads, and of all its reads while memory is short. */
export const SMALL_READ_BYTES = 16 * 1024;

export const LARGE_READ_BYTES = 256 * 1024;

/** A body up to this size takes about as much memory as its request, and skips the budget. */
export const UNCOUNTED_BYTES = 2 * SMALL_READ_BYTES;
