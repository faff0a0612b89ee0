// Exact decimal arithmetic. In floating point, 19.99 × 100 is 1998.9999999999998.

import type { Bytes } from "../bytes/bytes.ts";

/** The most digits of a number, written with no exponent and no zero before its point. */
const MAX_DIGITS = 40;

/** A number as people and programs write one: its sign, digits, fraction and exponent. */
export const NUMBER = /^\s*(?:\+|(-))?(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?\s*$/;

/** A double wherever that is exact, since it is several times faster. */
type Integer = number | bigint;

const narrowed = (big: bigint): Integer => (Number.isSafeInteger(Number(big)) ? Number(big) : big);

function add(a: Integer, b: Integer): Integer {
  const sum = typeof a === "number" && typeof b === "number" ? a + b : Number.NaN;
  return Number.isSafeInteger(sum) ? sum : narrowed(BigInt(a) + BigInt(b));
}

function multiply(a: Integer, b: Integer): Integer {
  const product = typeof a === "number" && typeof b === "number" ? a * b : Number.NaN;
  return Number.isSafeInteger(product) ? product : narrowed(BigInt(a) * BigInt(b));
}

/** Rounds toward zero. */
const divide = (a: Integer, b: Integer): Integer =>
  typeof a === "number" && typeof b === "number"
    ? (a - (a % b)) / b
    : narrowed(BigInt(a) / BigInt(b));

const POWERS = Array.from({ length: MAX_DIGITS + 1 }, (_, power) => narrowed(10n ** BigInt(power)));
const tenTo = (power: number): Integer => POWERS[power] as Integer;

const [MINUS, POINT, ZERO] = [0x2d, 0x2e, 0x30];

/** A number with a count of decimals: 88.80 is 8880 `units` at a `scale` of 2. */
export class Decimal {
  readonly units: Integer;
  readonly scale: number;

  private constructor(units: Integer, scale: number) {
    this.units = units;
    this.scale = scale;
  }

  /** Undefined for too many digits. */
  static of(units: Integer, scale: number): Decimal | undefined {
    const fits = typeof units === "number" || (units < 0 ? -units : units) < tenTo(MAX_DIGITS);
    return fits && scale <= MAX_DIGITS ? new Decimal(units, scale) : undefined;
  }

  /** Undefined for a text that is no number, or is one with too many digits. */
  static read(text: string): Decimal | undefined {
    const [, sign = "", whole, fraction = "", exponent = 0] = NUMBER.exec(text) ?? [];
    if (!whole) return undefined;
    const digits = whole + fraction;
    let [start, end] = [0, digits.length];
    while (digits[start] === "0") start++;
    if (start === end) return new Decimal(0, 0);
    while (digits[end - 1] === "0") end--;
    const scale = end - whole.length - Number(exponent);
    if (end - start > MAX_DIGITS || -scale > MAX_DIGITS) return undefined;
    const units = narrowed(BigInt(sign + digits.slice(start, end)));
    return scale < 0 ? Decimal.of(multiply(units, tenTo(-scale)), 0) : Decimal.of(units, scale);
  }

  /** A JSON value, if it is a number that a double can count and `toString` spells alike. */
  static ofShort(json: Bytes, start: number, end: number): Decimal | undefined {
    if (end - start > 15) return undefined;
    const isNegative = json[start] === MINUS;
    let units = 0;
    let scale = 0;
    for (let at = isNegative ? start + 1 : start; at < end; at++) {
      const digit = (json[at] as number) - ZERO;
      if (json[at] === POINT) scale = end - at - 1;
      else if (digit >= 0 && digit <= 9) units = units * 10 + digit;
      else return undefined;
    }
    if (isNegative && units === 0) return undefined;
    return new Decimal(isNegative ? -units : units, scale);
  }

  /** Its units at a scale that is no smaller than its own. */
  unitsAt(scale: number): Integer {
    return multiply(this.units, tenTo(scale - this.scale));
  }

  toString(): string {
    const { units, scale } = this;
    if (scale === 0) return `${units}`;
    const sign = units < 0 ? "-" : "";
    const digits = (sign ? -units : units).toString();
    const whole = digits.length - scale;
    if (whole > 0) return `${sign}${digits.slice(0, whole)}.${digits.slice(whole)}`;
    return `${sign}0.${digits.padStart(scale, "0")}`;
  }
}

/** The number less the zeros that end its fraction. */
function shortest(units: Integer, scale: number): Decimal | undefined {
  const tenth = divide(units, 10);
  return scale > 0 && multiply(tenth, 10) === units
    ? shortest(tenth, scale - 1)
    : Decimal.of(units, scale);
}

export function plus(one: Decimal, other: Decimal): Decimal | undefined {
  const scale = Math.max(one.scale, other.scale);
  return shortest(add(one.unitsAt(scale), other.unitsAt(scale)), scale);
}

export const times = (one: Decimal, other: Decimal): Decimal | undefined =>
  shortest(multiply(one.units, other.units), one.scale + other.scale);

/** Rounds half away from zero. Undefined unless `decimals` is a count. */
export function fixed(number: Decimal, decimals: Decimal): Decimal | undefined {
  const scale = Number(decimals.scale === 0 ? decimals.units : `${decimals}`);
  if (!Number.isInteger(scale) || scale < 0 || scale > MAX_DIGITS) return undefined;
  if (scale >= number.scale) return Decimal.of(number.unitsAt(scale), scale);
  const unit = tenTo(number.scale - scale);
  const half = divide(unit, number.units < 0 ? -2 : 2);
  return Decimal.of(divide(add(number.units, half), unit), scale);
}
