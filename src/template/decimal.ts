// Exact decimal arithmetic. In floating point, 19.99 × 100 is 1998.9999999999998.

/** `units` × 10^-`scale`. The scale is never negative. */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

/** The most digits of a number, written with no exponent and no zero before its point. */
export const MAX_DIGITS = 40;

/** A number as people and programs write one: its sign, digits, fraction and exponent. */
export const NUMBER = /^\s*(?:\+|(-))?(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?\s*$/;

const POWERS = Array.from({ length: 2 * MAX_DIGITS + 1 }, (_, power) => 10n ** BigInt(power));

const rescaled = ({ units, scale }: Decimal, to: number): bigint =>
  units * (POWERS[to - scale] as bigint);

/** Undefined for a text that is no number, or is one with too many digits. */
export function readDecimal(text: string): Decimal | undefined {
  const [, sign = "", whole, fraction = "", exponent = 0] = NUMBER.exec(text) ?? [];
  if (!whole) return undefined;
  const digits = whole + fraction;
  let [start, end] = [0, digits.length];
  while (digits[start] === "0") start++;
  if (start === end) return { units: 0n, scale: 0 };
  while (digits[end - 1] === "0") end--;
  const scale = end - whole.length - Number(exponent);
  if (Math.max(scale, end - start - Math.min(scale, 0)) > MAX_DIGITS) return undefined;
  const units = BigInt(sign + digits.slice(start, end));
  return scale < 0 ? { units: rescaled({ units, scale }, 0), scale: 0 } : { units, scale };
}

/** With all the decimals of its scale. Undefined for too many digits. */
export function writeDecimal({ units, scale }: Decimal): string | undefined {
  const digits = `${units < 0n ? -units : units}`.padStart(scale, "0");
  if (digits.length > MAX_DIGITS) return undefined;
  const [whole, sign] = [digits.length - scale, units < 0n ? "-" : ""];
  return scale === 0
    ? sign + digits
    : `${sign}${digits.slice(0, whole) || 0}.${digits.slice(whole)}`;
}

/** The same number, less the zeros that end its fraction. */
function shortest(units: bigint, scale: number): Decimal {
  return scale > 0 && units % 10n === 0n ? shortest(units / 10n, scale - 1) : { units, scale };
}

export function plus(one: Decimal, other: Decimal): Decimal {
  const scale = Math.max(one.scale, other.scale);
  return shortest(rescaled(one, scale) + rescaled(other, scale), scale);
}

export const times = (one: Decimal, other: Decimal): Decimal =>
  shortest(one.units * other.units, one.scale + other.scale);

/** Rounds half away from zero. Undefined unless `decimals` is a whole number that can be written. */
export function fixed(number: Decimal, decimals: Decimal): Decimal | undefined {
  const scale = Number(decimals.units);
  if (decimals.scale > 0 || scale < 0 || scale > MAX_DIGITS) return undefined;
  if (scale >= number.scale) return { units: rescaled(number, scale), scale };
  const unit = POWERS[number.scale - scale] as bigint;
  // Dividing a bigint rounds toward zero.
  return { units: (number.units + (number.units < 0n ? -unit : unit) / 2n) / unit, scale };
}
