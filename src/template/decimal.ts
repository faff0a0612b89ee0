// Exact decimal arithmetic. In floating point, 19.99 × 100 is 1998.9999999999998.

import type { Bytes } from "../bytes/bytes.ts";

/** The most digits of a number, written with no exponent and no zero before its point. */
const MAX_DIGITS = 40;

/** A number as people and programs write one: its sign, digits, fraction and exponent. */
export const NUMBER = /^\s*(?:\+|(-))?(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?\s*$/;

const POWERS = Array.from({ length: MAX_DIGITS + 1 }, (_, power) => 10n ** BigInt(power));
const tenTo = (power: number): bigint => POWERS[power] as bigint;

const [MINUS, POINT, ZERO] = [0x2d, 0x2e, 0x30];

/** A number with a count of decimals: 88.80 is 8880 `units` at a `scale` of 2. */
export class Decimal {
  readonly units: bigint;
  readonly scale: number;

  private constructor(units: bigint, scale: number) {
    this.units = units;
    this.scale = scale;
  }

  /** Undefined for too many digits. */
  static of(units: bigint, scale: number): Decimal | undefined {
    const fits = scale <= MAX_DIGITS && (units < 0n ? -units : units) < tenTo(MAX_DIGITS);
    return fits ? new Decimal(units, scale) : undefined;
  }

  /** Undefined for a text that is no number, or is one with too many digits. */
  static read(text: string): Decimal | undefined {
    const [, sign = "", whole, fraction = "", exponent = 0] = NUMBER.exec(text) ?? [];
    if (!whole) return undefined;
    const digits = whole + fraction;
    let [start, end] = [0, digits.length];
    while (digits[start] === "0") start++;
    if (start === end) return new Decimal(0n, 0);
    while (digits[end - 1] === "0") end--;
    const scale = end - whole.length - Number(exponent);
    if (end - start > MAX_DIGITS || -scale > MAX_DIGITS) return undefined;
    const units = BigInt(sign + digits.slice(start, end));
    return scale < 0 ? Decimal.of(units * tenTo(-scale), 0) : Decimal.of(units, scale);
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
    return new Decimal(BigInt(isNegative ? -units : units), scale);
  }

  /** Its units at a scale that is no smaller than its own. */
  unitsAt(scale: number): bigint {
    return scale === this.scale ? this.units : this.units * tenTo(scale - this.scale);
  }

  toString(): string {
    const { units, scale } = this;
    if (scale === 0) return `${units}`;
    const digits = `${units < 0n ? -units : units}`.padStart(scale + 1, "0");
    return `${units < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  }
}

/** The number less the zeros that end its fraction. */
const shortest = (units: bigint, scale: number): Decimal | undefined =>
  scale > 0 && units % 10n === 0n ? shortest(units / 10n, scale - 1) : Decimal.of(units, scale);

export function plus(one: Decimal, other: Decimal): Decimal | undefined {
  const scale = Math.max(one.scale, other.scale);
  return shortest(one.unitsAt(scale) + other.unitsAt(scale), scale);
}

export const times = (one: Decimal, other: Decimal): Decimal | undefined =>
  shortest(one.units * other.units, one.scale + other.scale);

/** Rounds half away from zero. Undefined unless `decimals` is a count. */
export function fixed(number: Decimal, decimals: Decimal): Decimal | undefined {
  const scale = Number(decimals.scale === 0 ? decimals.units : `${decimals}`);
  if (!Number.isInteger(scale) || scale < 0 || scale > MAX_DIGITS) return undefined;
  if (scale >= number.scale) return Decimal.of(number.unitsAt(scale), scale);
  const unit = tenTo(number.scale - scale);
  // Dividing a bigint rounds toward zero.
  return Decimal.of((number.units + (number.units < 0n ? -unit : unit) / 2n) / unit, scale);
}
