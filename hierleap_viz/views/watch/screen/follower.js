// A follower's whole page. It asks for a frame when it has drawn the last, and that is all that it can say.

import {find, makeScreen} from "./screen.js"

const FRAME_MS = 100
const RETRY_MS = 1500
const SILENCE_MS = 8000 // a line can drop without a word

const screen = makeScreen(null)
const news = find(document, ".news")
const here = location.href.split(/[?#]/)[0]
const copy = Object.assign(document.createElement("a"), {
  className: "button",
  href: new URL(`../#copy=${here.split("/").at(-1)}`, here).href,
  textContent: "Make my own copy",
  title: "Make my own copy: go on from this state in a run that you can change.",
})
find(screen, ".extra").append(copy)
screen.listenToKeys()
document.body.append(screen)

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
    news.textContent = "The connection is lost. Trying again…"
    setTimeout(connect, RETRY_MS * (1 + Math.random()))
  }
  const timer = setInterval(() => {
    const since = performance.now() - askedAt
    if (waiting && since > SILENCE_MS) return retry()
    if (waiting || since < FRAME_MS || document.hidden) return
    askedAt = performance.now()
    waiting = true
    socket.send("next")
  }, 20)
  socket.onclose = retry
  socket.onopen = () => {
    waiting = false
  }
  // An answer is the parts that have changed, and then a word.
  socket.onmessage = ({data}) => {
    if (data === "ended") {
      leave()
      news.textContent = "This run has ended. Ask for a new link to follow another."
      copy.hidden = true
      return
    }
    reading = reading.then(async () => {
      if (data instanceof Blob) screen.take(await inflate(data))
      else [waiting, news.textContent] = [false, ""]
    })
  }
}
connect()
