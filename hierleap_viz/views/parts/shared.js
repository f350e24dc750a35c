// Each component has a copy of its script, so what those of one run have in common is kept on the window.

/**
 * @template T
 * @param {{run: string}} model
 * @param {string} name
 * @param {T} first the value, if no other component of the run has given one
 * @returns {T}
 */
export function sharedByRun(model, name, first) {
  const home = /** @type {Record<string, T>} */ (/** @type {unknown} */ (window))
  const key = `hierleap ${name} ${model.run}`
  home[key] ??= first
  return home[key]
}
