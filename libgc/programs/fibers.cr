# A pipeline of fibers that write JSON, parse it and sum it up. The argument is the number of orders.
require "json"

record Order, id : Int32, customer : String, items : Array(String) do
  include JSON::Serializable
end

WORKERS = 100
count = ARGV[0].to_i
texts = Channel(String).new(64)
orders = Channel(Order).new(64)

spawn do
  count.times do |id|
    texts.send Order.new(id, "customer #{id * 31 % 5000}", Array.new(id % 9 + 1) { |i| "item #{id + i}" }).to_json
  end
  texts.close
end

WORKERS.times do
  spawn do
    while text = texts.receive?
      order = Order.from_json(text)
      # Meanwhile, only the stack of this fiber leads to the order.
      Fiber.yield
      orders.send order
    end
  end
end

history = Hash(String, Deque(Order)).new { |hash, name| hash[name] = Deque(Order).new }
total = 0_i64
count.times do
  order = orders.receive
  recent = history[order.customer] << order
  recent.shift if recent.size > 10
  total += order.items.sum(&.lchop("item ").to_i64)
end
puts total, history.size, history.sum { |_, recent| recent.sum(&.items.sum(&.size)) }, "the end"
