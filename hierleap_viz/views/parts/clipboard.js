/**
 * `navigator.clipboard` is missing where a class is served over plain HTTP.
 * @param {string} text
 */
export function copy(text) {
  const box = document.body.appendChild(document.createElement("textarea"))
  box.value = text
  box.select()
  document.execCommand("copy")
  box.remove()
}
