/**
 * A result that is usually there at once. A small body is read in one piece, and from then on the
 * steps have nothing to wait for. An async function would still cost each of them a promise.
 */
export type Awaitable<T> = T | Promise<T>;

/** As `then`, but at once where the value is ready. */
export const whenReady = <T, U>(
  value: Awaitable<T>,
  next: (value: T) => Awaitable<U>,
): Awaitable<U> => (value instanceof Promise ? value.then(next) : next(value));
