<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dimensions>
    <dimension><name>A</name><upperBound>3</upperBound><value>Excluded</value></dimension>
    <dimension><name>B</name><upperBound>4</upperBound><value>[0..3)</value></dimension>
    <dimension><name>C</name><upperBound>5</upperBound><value>[0)</value></dimension>
  </dimensions>
</objectModel>
