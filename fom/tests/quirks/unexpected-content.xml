<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <switches><autoProvide isEnabled="true"/></switches>
  <serviceUtilization><connect isUsed="true"/></serviceUtilization>
  <objects>
    <objectClass>
      <name>Boat</name>
      <attribute>
        <name>Speed</name>
        <valueRequired>true</valueRequired>
        <routingSpace>Sea</routingSpace>
        <semantics/>In knots.
      </attribute>
    </objectClass>
  </objects>
  <modelIdentification><name>Harbour</name></modelIdentification>
</objectModel>
