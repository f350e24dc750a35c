/** @type {[number, string][]} */
const PREFIXES = [
  [1e12, "T"],
  [1e9, "G"],
  [1e6, "M"],
  [1e3, "k"],
]

/**
 * A number as an axis shows it, such as "1.5 M".
 * @param {number} number
 */
export function short(number, digits = 6) {
  for (const [size, prefix] of PREFIXES)
    if (Math.abs(number) >= size) return `${Number((number / size).toPrecision(digits))} ${prefix}`
  const rounded = Number(number.toPrecision(digits))
  return rounded !== 0 && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded)
}
