// A follower's whole page. It asks for a frame when it has drawn the last, and for a page of its own.

import {find, makeScreen} from "./screen.js"

const FRAME_MS = 100
const RETRY_MS = 1500
const SILENCE_MS = 8000 // a line can drop without a word
const LOST = "The connection is lost. Trying again…"
const COPY = "Make my own copy"

const screen = makeScreen(null)
const news = find(document, ".news")
const here = location.href.split(/[?#]/)[0]
const {page} = document.body.dataset // the dashboard's own, if the server allows copies
const copy = Object.assign(document.createElement("a"), {
  className: "button",
  href: new URL(`../${page}#copy=${here.split("/").at(-1)}`, here).href,
  textContent: COPY,
  title: "Make my own copy: go on from this state in a run that you can change.",
})
let [inLine, isFree] = [false, false]
copy.onclick = (event) => {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return // for a new tab, which waits at the server
  if (isFree && !inLine) return
  event.preventDefault()
  lineUp(!inLine)
}
if (page !== undefined) find(screen, ".extra").append(copy)
screen.listenToKeys()
document.body.append(screen)

/** @param {boolean} on */
function lineUp(on, words = "") {
  inLine = on
  copy.textContent = on ? "Stop waiting" : COPY
  news.classList.toggle("calm", on)
  news.textContent = words
}

/**
 * The word that ends an answer. The run stays on show until the server is ready to build the copy.
 * @param {string} answer
 */
function hear(answer) {
  const [word, rest] = [answer.split(" ")[0], answer.replace(/^\S+ ?/, "")]
  if (news.textContent === LOST) news.textContent = ""
  isFree = word === "drawn"
  if (!inLine) return
  if (word === "wait") lineUp(true, `Your copy is on its way: ${rest} before you. You can watch meanwhile.`)
  if (word === "full") lineUp(false, `${rest} You can go on following, and try again later.`)
  if (word === "go") {
    lineUp(false)
    location.assign(copy.href)
  }
}

/** @param {Blob} blob */
const inflate = (blob) => new Response(blob.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer()

function connect() {
  const socket = new WebSocket(`${here.replace(/^http/, "ws")}/frames`)
  let [askedAt, waiting, reading] = [performance.now(), true, Promise.resolve()]
  const leave = () => {
    clearInterval(timer)
    socket.onclose = socket.onmessage = null
    socket.close()
  }
  const retry = () => {
    leave()
    news.textContent = LOST
    setTimeout(connect, RETRY_MS * (1 + Math.random()))
  }
  const timer = setInterval(() => {
    const since = performance.now() - askedAt
    if (waiting && since > SILENCE_MS) return retry()
    if (waiting || since < FRAME_MS || document.hidden) return
    askedAt = performance.now()
    waiting = true
    socket.send(inLine ? "copy" : "room")
  }, 20)
  socket.onclose = retry
  socket.onopen = () => {
    waiting = false
  }
  // An answer is the parts that have changed, and then a word.
  socket.onmessage = ({data}) => {
    if (data === "ended") {
      leave()
      lineUp(false, "This run has ended. Ask for a new link to follow another.")
      copy.hidden = true
      return
    }
    reading = reading.then(async () => {
      if (data instanceof Blob) return screen.take(await inflate(data))
      waiting = false
      hear(data)
    })
  }
}
connect()
